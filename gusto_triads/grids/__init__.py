"""Reading u, v and an elevation on a regular periodic grid, from files and arrays as models write them."""
