"""Our schemes on Firedrake, and all that the Gusto engine and the plugin share with it."""
