site_name: mecopt
site_description: Proven optimality gaps for mobile edge computing problems
use_directory_urls: false
hooks: [docs/hooks.py]
watch: [mecopt, examples]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [maths.css]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Using it:
      - linearize.md
  - Reference:
      - commands.md
