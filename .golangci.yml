version: "2"
run:
  build-tags: [system, planted, releases]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - misspell
    - unconvert
  settings:
    staticcheck:
      # The defaults, less the rule on capitals: errors may begin with a name such as CometBFT.
      checks: [all, -ST1000, -ST1003, -ST1005, -ST1016, -ST1020, -ST1021, -ST1022]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
