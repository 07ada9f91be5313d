"""Many runs: their plan, their reference, their workers and their table."""
