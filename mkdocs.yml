site_name: logratio_cvx
site_description: Exact sparse regression for microbiome, proteomics and geochemistry data
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  _site/
  *.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
hooks: [docs/_site/hooks.py]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Arguments that share a description, and attributes set by fit, are not mistakes.
            docstring_options: {warnings: false}
            docstring_section_style: list
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_"]
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Home: index.md
  - api.md
  - architecture.md
  - choosing.md
  - clusters.md
  - command-line.md
  - compositions.md
  - datasets.md
  - differences.md
  - file-formats.md
  - from-r-and-matlab.md
  - inference.md
  - knockoffs.md
  - log-ratio-lasso.md
  - performance.md
  - plr-lasso.md
  - saved-models.md
  - solvers.md
  - stepwise.md
  - trex.md
  - two-stage.md
  - validation.md
  - zeros.md
