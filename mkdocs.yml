site_name: binsmodels
theme: readthedocs
extra_css: [manual.css]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
exclude_docs: |
  /shared_parameters.py
  /render.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Our docstrings list each keyword that **options may hold.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            extensions: [docs/shared_parameters.py]
            heading_level: 3
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - formulas.md
  - results.md
  - plots.md
  - inference.md
  - nonlinear.md
  - testing.md
  - groups.md
  - fixed-effects.md
  - event-studies.md
  - large-data.md
  - heat-maps.md
  - discontinuities.md
  - snooping.md
  - tables.md
  - coming-from.md
  - upgrading.md
  - methods.md
  - benchmarks.md
  - published.md
  - architecture.md
  - reference.md
