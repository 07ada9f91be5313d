root: README
defaults:
  titlesonly: true
subtrees:
  - caption: Tutorials
    entries:
      - file: docs/tutorials/choosing
      - file: docs/tutorials/sphere
  - caption: How to
    entries:
      - file: docs/how-to/install
      - file: docs/how-to/check
      - file: docs/how-to/rank
      - file: docs/how-to/cases
      - file: docs/how-to/own-model
      - file: docs/how-to/gusto
      - file: docs/how-to/lfric
      - file: docs/how-to/triads
      - file: docs/how-to/clusters
      - file: docs/how-to/files
      - file: docs/how-to/develop
  - caption: Explanation
    entries:
      - file: docs/explanation/ideas
      - file: docs/explanation/measures
      - file: docs/explanation/probe
      - file: docs/explanation/numerics
      - file: docs/explanation/findings
      - file: docs/explanation/reproduction
      - file: docs/explanation/performance
      - file: docs/explanation/architecture
  - caption: Reference
    entries:
      - file: docs/reference/command
      - file: docs/reference/api
      - file: docs/reference/schemes
      - file: docs/reference/catalogue
      - file: docs/reference/formats
      - file: docs/reference/results
      - file: docs/reference/benchmarks
      - file: CHANGELOG
