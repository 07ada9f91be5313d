"""Linear waves of the f-plane rotating shallow water equations."""
