format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/start/ledger
  - caption: Reference
    chapters:
      - file: book/reference/api
      - file: book/reference/api-guarantees
      - file: book/reference/api-claims
      - file: book/reference/api-plots
      - file: book/reference/cite
      - file: book/reference/developing
      - file: book/reference/bibliography
