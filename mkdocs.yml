site_name: logratio_cvx
site_description: Sparse regression for microbiome, proteomics and geochemistry data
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
  - Start here:
      - Microbiome tutorial: tutorial-microbiome.md
      - Geochemistry tutorial: tutorial-geochemistry.md
      - Choosing a method: choosing.md
      - Reading a result: reading-results.md
      - Glossary: glossary.md
      - From R or MATLAB: from-r-and-matlab.md
  - Your data:
      - Files: file-formats.md
      - Zeros: zeros.md
      - Checks of the study: study-checks.md
      - Large, sparse tables: sparse-tables.md
      - Coordinates: compositions.md
      - Example data: datasets.md
  - Methods:
      - Log-ratio lasso: log-ratio-lasso.md
      - Two-stage lasso: two-stage.md
      - Stepwise log-ratios: stepwise.md
      - L1-plr lasso: plr-lasso.md
      - Clades of a tree: tree.md
      - Group lasso: group-lasso.md
      - Scaled lasso: scaled-lasso.md
      - TREX: trex.md
  - Outcomes and designs:
      - Many classes: many-classes.md
      - Survival: survival.md
      - Matched samples: matched.md
      - Repeated visits: repeated-visits.md
      - Trajectories: trajectories.md
  - What to report:
      - The report: report.md
      - Held-out accuracy: held-out-accuracy.md
      - Parts with q-values: error-control.md
      - Cross-validation and stability: cross-validation.md
      - Tests after selection: inference.md
      - Knockoffs: knockoffs.md
  - Running it:
      - Command line: command-line.md
      - Saved models: saved-models.md
      - Cores and clusters: clusters.md
      - Upgrading from 0.1.0: upgrading.md
  - Evidence:
      - Validation: validation.md
      - Speed and memory: performance.md
      - Differences from the papers: differences.md
  - For programmers:
      - All public names: api.md
      - Solvers and certificates: solvers.md
      - Architecture: architecture.md
