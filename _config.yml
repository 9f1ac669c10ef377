# `epilib reproduce` executes the notebooks, adds the generated pages and renders with these settings.
title: Epidemic Models, Re-derived
author: The epilib authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns:
  [".*", benchmarks, book/downloads, book/generated, "epi*", notebooks/assignments, tests]

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: book.tex

sphinx:
  recursive_update: true
  config:
    # Jupyter Book's own list, less the launch buttons, which need a server.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.mathjax
      - sphinx.ext.napoleon
      - sphinxcontrib.bibtex
      - sphinx_exercise
      - sphinx_proof
      - sphinx-mathjax-offline
      - epibook.build.sphinx_extension
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_favicon: book/_static/favicon.svg
    html_show_copyright: false
    html_use_index: false
    html_domain_indices: false
    html_theme_options:
      navbar_persistent: []  # or there are two search bars, and no menu on a phone
      use_fullscreen_button: false
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    python_maximum_signature_line_length: 88
    # Types in docstrings name other libraries, whose indexes an offline build cannot fetch.
    nitpick_ignore_regex: [["py:(class|exc|obj)", ".*"]]
    latex_additional_files: [book/_static/book.sty]
    latex_domain_indices: false
    latex_show_pagerefs: true
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      extraclassoptions: oneside,openany
      figure_align: H  # a figure stays with its cell, and may stand inside a solution
      fncychap: ""
      makeindex: ""
      printindex: ""
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      preamble: \usepackage{book}
      sphinxsetup: >-
        verbatimwithframe=false, VerbatimColor={gray}{0.96}, TitleColor={rgb}{0,0,0},
        verbatimforcewraps=true
