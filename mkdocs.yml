site_name: analogcorr
site_description: Simulate analog correlators, from a transistor-level cell to the yield of chips
strict: true
use_directory_urls: false  # so that the pages also open from the disk

theme:
  name: material
  font: false  # it would come from another host
  features: [navigation.sections, navigation.footer, search.highlight]

extra_css: [site.css]
plugins: [search]
hooks: [docs/tools/linked_files.py]
exclude_docs: |
  /tools/
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Home: index.md
  - guides/install.md
  - tutorial.md
  - Guides:
      - guides/yield.md
      - guides/size.md
      - guides/sweeps.md
      - guides/tolerance.md
      - guides/studies.md
      - guides/costs.md
      - guides/readout.md
      - guides/signals.md
      - guides/own-netlist.md
      - guides/whole.md
      - guides/pdk.md
      - guides/measurement.md
      - guides/compare.md
      - guides/estimate.md
      - guides/detect.md
      - guides/correlate.md
      - guides/long-jobs.md
  - Explanation:
      - explanation/correlator.md
      - explanation/whole.md
      - explanation/cells.md
      - explanation/chips.md
      - explanation/detection.md
      - explanation/comparison.md
      - explanation/accuracy.md
      - explanation/silicon.md
      - explanation/performance.md
      - explanation/paper.md
      - explanation/glossary.md
  - Reference:
      - Commands: reference/commands.md
      - Python: reference/python.md
      - reference/conventions.md
      - reference/results.md
      - reference/netlists.md
      - reference/processes.md
      - reference/data-files.md
  - Contributing:
      - architecture.md
      - writing.md
