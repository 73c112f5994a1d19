# `make docs` gathers the README, docs/, data/ and runs/ in one folder, so that links work as they
# do in the repository.
site_name: erasure-tn
docs_dir: build/manual
use_directory_urls: false
hooks: [tools/mathml.py]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, toc.integrate]
extra_css: [docs/site.css]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }

plugins:
  - search
  - mkdocs-jupyter: { include: ["*.ipynb"], include_source: true, custom_mathjax_url: " " }
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [tools/reference.py]
            docstring_section_style: list
            show_source: false
            show_root_toc_entry: false
            show_bases: false
            inherited_members: true
            separate_signature: true
            heading_level: 2
            filters: ["!^_"]

nav:
  - Home: README.md
  - Start:
      - docs/tutorial.ipynb
      - docs/glossary.md
      - docs/pitfalls.md
  - Use:
      - docs/crossovers.md
      - docs/crossover.ipynb
      - docs/sites.md
      - docs/costs.md
      - docs/laboratory.md
      - docs/clocks.md
      - docs/dephasing.md
      - docs/protocols.md
      - docs/control.md
      - docs/monitored.md
      - docs/clusters.md
  - Look up:
      - docs/model.md
      - docs/command-line.md
      - docs/python.md
      - docs/measurements.md
      - docs/api.md
      - docs/store-format.md
      - data/README.md
  - How it works:
      - docs/methods.md
      - docs/toy.md
      - docs/engines.md
      - docs/solvers.md
      - docs/proofs.md
      - docs/performance.md
      - docs/paper.md
      - docs/architecture.md
