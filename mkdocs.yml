site_name: kerrforce
site_description: The self-force on a scalar charge orbiting a Kerr black hole, in the time domain
site_dir: build/site
use_directory_urls: false  # so that it opens from the disk
strict: true
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
hooks: [docs/home.py]
exclude_docs: |
  home.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
  - toc: { permalink: true }
extra_javascript: [https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-chtml.js]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "^__call__$"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - conventions.md
  - mode-sum.md
  - fluxes.md
  - emri.md
  - Orbits: [inclined.md, scattering.md, inspirals.md]
  - Use: [config.md, python.md, parameters.md, clusters.md]
  - Reference: [accuracy.md, method.md, file-format.md, api.md, code.md]
