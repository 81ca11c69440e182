site_name: logratio_cvx
site_description: Sparse regression for microbiome, proteomics and geochemistry data
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
validation:
  invalid_links: true
  invalid_link_anchors: true
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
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
            extensions: [docs/_site/roles.py]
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
  - Analysing a study:
      - Start:
          - Microbiome tutorial: tutorial-microbiome.md
          - Proteomics tutorial: tutorial-proteomics.md
          - Geochemistry tutorial: tutorial-geochemistry.md
          - Choosing a method: choosing.md
          - From R or MATLAB: from-r-and-matlab.md
          - Glossary: glossary.md
      - Data:
          - Files: file-formats.md
          - Zeros and blanks: zeros.md
          - Checks of the study: study-checks.md
      - Models:
          - Log-ratio lasso: log-ratio-lasso.md
          - Named ratios: named-ratios.md
          - Balances: plr-lasso.md
          - Clades and sets: clades.md
          - Many classes: many-classes.md
          - Survival: survival.md
          - Matched and repeated samples: designs.md
      - Results:
          - The report: report.md
          - Reading a result: reading-results.md
          - Accuracy: held-out-accuracy.md
          - Single parts: error-control.md
          - Tests after selection: inference.md
          - Knockoffs: knockoffs.md
      - Running:
          - Command line: command-line.md
          - Saved models: saved-models.md
          - Upgrading: upgrading.md
  - Writing a model:
      - Your own model: own-model.md
      - All public names: api.md
      - Architecture: architecture.md
  - Solvers and the TREX:
      - Solvers and certificates: solvers.md
      - TREX: trex.md
  - Evidence:
      - Validation: validation.md
      - Speed and memory: performance.md
      - Differences from the papers: differences.md
  - Notebooks:
      - notebooks/index.md
      - notebooks/01-counts-to-ratios.md
      - notebooks/02-trex-topology.md
      - notebooks/03-knockoffs-hiv.md
      - notebooks/04-groups-and-balances.md
      - notebooks/05-significance.md
      - notebooks/06-your-own-model.md
  - Docstrings:
      - logratio_cvx: reference/logratio_cvx.md
      - logratio_cvx.families: reference/logratio_cvx.families.md
      - logratio_cvx.plots: reference/logratio_cvx.plots.md
      - logratio_cvx.datasets: reference/logratio_cvx.datasets.md
      - logratio_cvx.compositions: reference/logratio_cvx.compositions.md
      - logratio_cvx.problems: reference/logratio_cvx.problems.md
      - logratio_cvx.problems.losses: reference/logratio_cvx.problems.losses.md
      - logratio_cvx.problems.penalties: reference/logratio_cvx.problems.penalties.md
      - logratio_cvx.solvers: reference/logratio_cvx.solvers.md
