version: "2"
run:
  build-tags: [gms_pure_go]
  timeout: 15m
linters:
  default: standard
  enable: [errorlint, gocritic, misspell, nilerr, unconvert, unparam, wastedassign]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
