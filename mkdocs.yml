site_name: polro
site_description: An open processor for polarimetric GNSS radio occultations
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/

# The site is read from disk, and loads nothing from the network.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
plugins: [search, offline]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # without a file of this name, the offline plugin takes one from the web
extra_css: [assets/tables.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/scientist.md
      - tutorials/operator.md
  - How-to guides:
      - how-to/fetching.md
      - how-to/notebook.md
      - how-to/query.md
      - how-to/model.md
      - how-to/operations.md
      - how-to/monitoring.md
      - how-to/deployment.md
      - how-to/simulation.md
      - how-to/contributing.md
  - Explanation:
      - explanation/measurement.md
      - explanation/method.md
      - explanation/wave-optics.md
      - explanation/ionosphere.md
      - explanation/separation.md
      - explanation/rain.md
      - explanation/weather-model.md
      - explanation/reflectometry.md
      - explanation/checks.md
      - explanation/architecture.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/settings.md
      - reference/products.md
      - reference/variables.md
      - reference/inputs-occultations.md
      - reference/inputs-granules.md
      - reference/report.md
      - reference/performance.md
      - reference/glossary.md
      - reference/bibliography.md
