site_name: hptwin
site_description: Operating plans for large heat pumps in district heating and industry
site_dir: out/manual
# Links to files, so that the site also opens from a folder, with no server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  # The system's fonts: a plant's network may have no way out.
  font: false
  palette: { primary: blue grey, accent: deep orange }
  icon: { logo: material/heat-pump-outline }
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/trip.md
      - how-to/bids.md
      - how-to/historian.md
      - how-to/own-fmu.md
      - how-to/larger-tank.md
  - "Reference: your plant":
      - start.md
      - plant-file.md
      - Equipment: equipment.md
      - twin.md
      - data.md
      - opcua.md
  - "Reference: daily use":
      - Runs and backfills: nightly.md
      - console.md
      - bidding.md
      - operations.md
      - windows.md
      - python.md
  - "Reference: studies":
      - cleaning.md
      - control.md
      - design.md
  - Methods:
      - methods.md
      - twin-method.md
      - twin-accuracy.md
      - Forecasts: forecasting.md
      - scheduling.md
      - architecture.md
