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
extra:
  polyfills: [iframe-worker.js]  # with the plugin `offline`, it lets the search work from the disk
plugins:
  - search
  - offline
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
  - How to:
      [force.md, inclined.md, scattering.md, fluxes.md, emri.md, inspirals.md, parameters.md, evolver.md, clusters.md]
  - Methods: [equations.md, method.md, mode-sum.md, flux-method.md, inspiral-method.md]
  - Reference: [conventions.md, config.md, python.md, accuracy.md, speed.md, file-format.md, api.md, code.md]
