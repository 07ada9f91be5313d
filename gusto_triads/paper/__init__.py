"""The paper's tables, figures and claims, made from our results."""
