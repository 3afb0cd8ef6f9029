site_name: bayesrisk
site_description: Value-at-Risk and Expected Shortfall forecasts, their uncertainty, and their backtests
strict: true
use_directory_urls: false  # so that site/index.html opens from the disk
exclude_docs: tools/
hooks: [docs/tools/site_hooks.py]

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - sane_lists
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that GitHub makes

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      execute: false
      include_source: true
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}  # a docstring may describe several parameters in one entry
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# The hooks add the README as the home page, the notebooks, the API reference, and any page that is not listed here.
nav:
  - Start:
      - Home: index.md
      - install.md
      - tutorial.md
      - choosing-a-model.md
      - coming-from.md
  - Give it your data:
      - input-files.md
      - ranges.md
      - holdings.md
      - books.md
  - Tasks:
      - forecasting.md
      - plots.md
      - backtests.md
      - stress.md
      - limits.md
      - portfolios.md
      - breaks.md
      - studies.md
      - downloads.md
  - Models and inference:
      - models.md
      - bayesian.md
      - intervals.md
      - own-models.md
      - pymc.md
  - Evidence:
      - backtest-results.md
      - book-results.md
      - allocation-results.md
      - break-results.md
      - benchmarks.md
  - The papers:
      - papers/index.md
      - papers/fortin.md
      - papers/storti-wang.md
      - papers/aramonte.md
      - papers/duan.md
      - papers/schlegel.md
  - Reference:
      - command-line.md
      - glossary.md
  - Development:
      - contributing.md
      - architecture.md
