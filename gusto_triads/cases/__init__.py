"""What to solve: the case type, the paper's cases, and case files."""
