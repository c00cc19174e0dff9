site_name: bmocz_fast
site_dir: out/site
# So that the site opens from a folder, without a server.
use_directory_urls: false
strict: true
exclude_docs: |
  site/
  *.ipynb
hooks: [docs/site/pages.py]
validation:
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - conventions.md
      - command-line.md
  - The link:
      - links.md
      - channels.md
      - decoders.md
      - codes.md
      - blind.md
      - frequency-offset.md
      - recordings.md
      - training.md
      - modems.md
      - mocz.md
      - other-schemes.md
  - Measuring:
      - sweeps.md
      - own-parts.md
      - rates.md
      - importance-sampling.md
      - studies.md
      - paper.md
  - Look-up:
      - api.md
      - roots.md
      - embedding.md
      - formats.md
      - performance.md
      - references.md
  - Development:
      - contributing.md
      - architecture.md
