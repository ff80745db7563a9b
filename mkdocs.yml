site_name: glueframe
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
hooks: [docs/link_examples.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/

nav:
  - index.md
  - gallery.md
  - Compose a mesh and run it:
      - tutorial.md
      - earthquake.md
      - meshing.md
      - composing.md
      - mesh-files.md
      - operators.md
      - modelling.md
      - elasticity.md
      - attenuation.md
      - laws.md
      - absorbing.md
      - stepping.md
      - multirate.md
      - output.md
      - surveys.md
      - gradients.md
      - parallel.md
  - Register a method:
      - plugins.md
      - physics.md
      - glue.md
      - kernels.md
  - Test stability:
      - stability-testing.md
  - Evidence:
      - method.md
      - accuracy.md
      - interfaces.md
      - performance.md
  - Reference:
      - glossary.md
      - limits.md
      - formats.md
      - architecture.md
      - api.md
