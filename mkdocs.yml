# The manual as a site: pip install ".[docs]" && mkdocs serve. It loads nothing from the network.
site_name: kelley
site_description: A cutting-plane solver for convex and mixed-integer convex problems
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py"

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [theme/manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python] # read as text, so the site needs no compiled extension
          options:
            extensions: [docs/theme/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

nav:
  - Overview: index.md
  - Guide:
      - guide/installing.md
      - guide/getting-started.md
      - guide/problem-form.md
      - guide/statuses.md
      - guide/log.md
      - guide/stalled.md
      - guide/infeasible.md
      - guide/methods.md
      - guide/batches.md
      - guide/dask.md
      - guide/control-loops.md
      - guide/derivatives.md
      - guide/pytorch.md
      - guide/jax.md
      - guide/oracles.md
      - guide/logic.md
      - guide/semidefinite.md
      - guide/cvxpy.md
      - guide/pyportfolioopt.md
      - guide/skfolio.md
      - guide/pyomo-and-ampl.md
      - guide/scipy.md
  - Reference:
      - reference/python.md
      - reference/api.md
      - reference/drivers.md
      - reference/formats.md
      - reference/command-line.md
      - reference/cpp.md
      - reference/compatibility.md
      - reference/glossary.md
      - reference/bibliography.md
  - Internals:
      - internals/architecture.md
      - internals/path-of-a-solve.md
      - internals/adding-a-cone.md
      - internals/algorithms.md
      - internals/linear-programming.md
      - internals/curved-presolve.md
      - internals/barrier.md
      - internals/semidefinite.md
      - internals/shared-structure.md
      - internals/branch-and-cut.md
      - internals/final-check.md
  - Performance:
      - benchmarks.md
      - reference/test-sets.md
