site_name: maint-envs
site_description: Gymnasium environments for maintenance optimisation, scored against proven optima
site_dir: site
strict: true
use_directory_urls: false  # so that it can be read from disk
hooks: [docs/site/mkdocs_hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, experiments]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_", "!^build$"]
            extensions: [docs/site/several_names.py]
            # Such an entry is in no signature.
            docstring_options: {warnings: false}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorials:
      - docs/tutorials/benchmark.md
      - docs/tutorials/records.md
      - docs/tutorials/own-system.md
      - docs/glossary.md
  - Train and score:
      - docs/environments.md
      - docs/libraries.md
      - docs/scoring.md
      - docs/agents.md
      - docs/own-learner.md
      - docs/tuning.md
      - docs/experiments.md
      - docs/reports.md
      - docs/figures.md
  - Your own system:
      - docs/records.md
      - docs/advice.md
      - docs/own-model.md
  - Models:
      - docs/models/replacement.md
      - docs/models/inspection.md
      - docs/models/two-component.md
      - docs/models/program.md
      - docs/models/plan-or-postpone.md
      - docs/models/grouping.md
      - docs/models/fleet.md
      - docs/models/structure.md
      - docs/models/arrays.md
  - Reference:
      - docs/commands.md
      - docs/files.md
      - docs/api.md
      - docs/docstrings.md
      - docs/results.md
      - docs/budgets.md
      - docs/performance.md
      - docs/architecture.md
      - CHANGELOG.md
      - CONTRIBUTING.md
