title: Saddle problems with one small side
author: the lowdim_saddle project
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", README.md, dist, lowdim_saddle, tests]

execute:
  # With a cache, a build stays green after the package has been broken.
  execute_notebooks: force
  timeout: 300
  stderr_output: warn

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

latex:
  use_jupyterbook_latex: false  # it would switch numfig back on

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  local_extensions:
    statements: book/_ext
    cell_figures: book/_ext
    notebook_download: book/_ext
    generated: book/_ext
    no_thebe: book/_ext
    local_kernels: book/_ext
  recursive_update: true
  config:
    language: en
    # Numbers are the paper's: our own figures and tables take none.
    numfig: false
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    default_role: py:obj
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_use_index: false
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []
