format: jb-book
root: book/index
parts:
  - caption: Findings
    chapters:
      - file: book/scorecard
        sections:
          - glob: book/scorecard/*
      - file: book/errata
        sections:
          - glob: book/errata/*
  - caption: Methods
    numbered: 1
    chapters:
      - glob: notebooks/methods/*
  - caption: Kanchanarat and Chinviriyasit
    numbered: 1
    chapters:
      - glob: notebooks/kanchanarat/*
  - caption: Zhou and Guo
    numbered: 1
    chapters:
      - glob: notebooks/zhou_guo/*
  - caption: Oluyo and Adeyemi
    numbered: 1
    chapters:
      - glob: notebooks/oluyo_adeyemi/*
  - caption: Lamesegn
    numbered: 1
    chapters:
      - glob: notebooks/lamesegn/*
  - caption: Outbreaks, data and control
    numbered: 1
    chapters:
      - glob: notebooks/course/*
  - caption: Beyond the papers
    numbered: 1
    chapters:
      - file: notebooks/beyond/comparison
      - file: notebooks/beyond/uncertainty
      - file: notebooks/beyond/your_own_model
  - caption: Teaching
    chapters:
      - file: book/lecturers
      - file: book/assignments
  - caption: Manual
    chapters:
      - file: book/manual/model-file
      - file: book/manual/sbml
      - file: book/manual/inference
      - file: book/manual/commands
      - file: book/manual/global-stability
      - file: book/manual/solvers
      - file: book/manual/stochastic
      - file: book/manual/fitting
      - file: book/manual/classroom
      - file: book/manual/api
      - file: book/manual/limits
      - file: book/manual/performance
      - file: book/manual/building
      - file: book/manual/adding-a-paper
      - file: book/manual/code
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/status
      - file: book/bibliography
