# `mkdocs build` writes the manual to build/site; `mkdocs serve` shows it while you edit.
site_name: folljax
site_description: Simulate ovarian follicle populations and fit them to counts.
site_dir: build/site
strict: true
use_directory_urls: false  # so that the built pages also open from a folder
exclude_docs: |
  _site/*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other servers
  palette:
    primary: teal
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight, toc.follow]
extra_css: [_site/extra.css]

hooks:
  - docs/_site/pages.py
  - docs/_site/equations.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            filters: ["!^_"]
            inherited_members: [to_pandas, to_xarray]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Home: index.md
  - Tutorials:
      - With a spreadsheet: tutorial-spreadsheet.md
      - In Python: tutorial-python.md
      - Notebooks:
          - notebooks/1-simulate.md
          - notebooks/2-fit.md
          - notebooks/3-sweep.md
          - notebooks/4-small-numbers.md
          - notebooks/5-your-spreadsheet.md
          - notebooks/6-human-counts.md
          - notebooks/7-unknown-feedback.md
          - notebooks/8-how-small-must-eps-be.md
  - Guides:
      - design.md
      - tables.md
      - analyse.md
      - report.md
      - pitfalls.md
      - choosing.md
      - fitting.md
      - uncertainty.md
      - individuals.md
      - clusters.md
      - export.md
  - Explanations:
      - contrasts.md
      - models.md
      - continuum.md
      - jump.md
      - methods.md
      - paper.md
      - human.md
      - performance.md
  - Reference:
      - Python:
          - api.md
          - reference/models.md
          - reference/simulate.md
          - reference/data.md
          - reference/inference.md
          - reference/analysis.md
          - reference/files.md
          - reference/paper.md
      - cli.md
      - formats.md
      - architecture.md
