"""LFRic's lowest-order shallow-water discretisation, in our own code."""
