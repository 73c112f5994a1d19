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
  - Tutorials:
      - From one atom to a twisting protocol: docs/tutorial.ipynb
      - A crossover figure in a notebook: docs/crossover.ipynb
      - docs/examples.md
  - How-to guides:
      - How do I find and draw a crossover?: docs/crossovers.md
      - How do I describe my device?: docs/device.md
      - How do I describe my own qubit?: docs/sites.md
      - Which pulses and twists do I run?: docs/protocols.md
      - What do pulses during a shot gain?: docs/control.md
      - Can I watch entangled qubits?: docs/monitored.md
      - How do I run on a cluster?: docs/clusters.md
      - How do I step the see-saw by hand?: docs/engines.md
  - Explanation:
      - What does a result guarantee?: docs/methods.md
      - Which mistakes are easy to make?: docs/pitfalls.md
      - Where is the paper in the code?: docs/paper.md
      - What is a see-saw?: docs/toy.md
      - How are the best states found?: docs/solvers.md
      - Why do the upper bounds hold?: docs/proofs.md
      - How fast is it?: docs/performance.md
  - Reference:
      - docs/glossary.md
      - docs/model.md
      - docs/noises.md
      - docs/command-line.md
      - docs/python.md
      - docs/api.md
      - docs/measurements.md
      - CHANGELOG.md
      - docs/store-format.md
      - data/README.md
      - docs/architecture.md
