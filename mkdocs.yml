site_name: napari-drm
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - getting-started.md
  - How to:
      - how-to/count-nuclei.md
      - how-to/whole-cells.md
      - how-to/outline-an-organ.md
      - how-to/teach-it.md
      - how-to/track-cells.md
      - how-to/process-a-folder.md
      - how-to/review.md
      - how-to/translocation.md
      - how-to/count-spots.md
      - how-to/score-and-tune.md
  - Reference:
      - presets.md
      - working-live.md
      - measurements.md
      - tracking.md
      - files.md
      - project-format.md
      - command-line.md
      - large-images.md
      - api.md
  - Background:
      - method.md
      - model-card.md
      - accuracy.md
      - performance.md
      - development.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            heading_level: 2
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_"]
