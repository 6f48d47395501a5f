# The settings of the site, which Zensical builds. Build it with ./run docs: that runs
# docs/tools/build_site.py, which copies this file and the pages to build/manual/ first.
site_name: analogcorr
site_description: Simulate analog correlators, from a transistor-level cell to the yield of chips
use_directory_urls: false  # so that the pages also open from the disk

theme:
  font: false  # it would come from another host
  features: [navigation.sections, navigation.footer, search.highlight]

extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]  # the top of the repository, from build/manual/
          options:
            docstring_style: numpy
            extensions: [../../docs/tools/numpydoc_choices.py]
            docstring_section_style: list
            heading_level: 1
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 10000  # site.css wraps a signature; a line for each keyword would fill the screen
            inherited_members: true
            filters: ["!^_", "^__call__$"]

markdown_extensions:
  - tables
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
      - guides/scripting.md
      - guides/size.md
      - guides/sweeps.md
      - guides/tolerance.md
      - guides/studies.md
      - guides/costs.md
      - guides/readout.md
      - guides/signals.md
      - guides/own-netlist.md
      - guides/whole.md
      - guides/sampled.md
      - guides/pdk.md
      - guides/export.md
      - guides/measurement.md
      - guides/compare.md
      - guides/estimate.md
      - guides/detect.md
      - guides/correlate.md
      - guides/long-jobs.md
  - Explanation:
      - explanation/correlator.md
      - explanation/whole.md
      - explanation/probes.md
      - explanation/cells.md
      - explanation/sampled-cells.md
      - explanation/switch-sampled.md
      - explanation/divider-sampled.md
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
      - reference/conventions.md
      - reference/results.md
      - reference/warnings.md
      - reference/netlists.md
      - reference/processes.md
      - reference/data-files.md
  - Python: reference/python.md  # becomes a section, with a page for each public name
  - Contributing:
      - architecture.md
      - writing.md
