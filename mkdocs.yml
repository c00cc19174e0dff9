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
  - Build a link:
      - links.md
      - channels.md
      - decoders.md
      - codes.md
      - blind.md
      - modems.md
      - training.md
      - own-parts.md
  - Measure and publish:
      - sweeps.md
      - rates.md
      - other-schemes.md
      - gallery.md
      - paper.md
  - Use it elsewhere:
      - recordings.md
      - embedding.md
      - roots.md
  - Look up:
      - api.md
      - formats.md
      - performance.md
      - references.md
  - Contribute:
      - contributing.md
      - architecture.md
