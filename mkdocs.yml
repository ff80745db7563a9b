site_name: glueframe
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - tutorial.md
  - Solving:
      - meshing.md
      - composing.md
      - mesh-files.md
      - modelling.md
      - absorbing.md
      - elasticity.md
      - attenuation.md
      - multirate.md
      - output.md
      - surveys.md
      - gradients.md
      - parallel.md
  - Extending:
      - physics.md
      - plugins.md
      - kernels.md
      - stability-testing.md
  - Evidence:
      - method.md
      - accuracy.md
      - interfaces.md
      - performance.md
  - Reference:
      - formats.md
      - architecture.md
      - api.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
