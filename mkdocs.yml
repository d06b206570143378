site_name: afplug
site_description: Find atrial fibrillation in ECG and RR recordings
strict: true
exclude_docs: "*.py\n__pycache__/"
extra_css: [style.css]
hooks: [docs/catalogue.py]

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: red }
  features: [content.code.copy, navigation.sections]

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]

nav:
  - Home: index.md
  - With a recording:
      - detecting.md
      - formats.md
      - digitiser.md
      - outputs.md
      - cohorts.md
      - Model card: model-card.md
  - With labels:
      - review.md
      - training.md
  - For research:
      - recordings.md
      - features.md
      - classifiers.md
      - sktime.md
      - own-models.md
      - datasets.md
      - evaluation.md
      - benchmark.md
      - leaderboard.md
      - reproduction.md
  - Extending:
      - writing-plugins.md
      - architecture.md
      - contributing.md
  - Reference:
      - plugins.md
      - api.md
      - performance.md
      - changelog.md
