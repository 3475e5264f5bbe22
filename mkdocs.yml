# Build with `mkdocs build`, or browse with `mkdocs serve`, after `scripts/environment --dev`.
site_name: specklekit
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
extra_css: [site.css]
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Guides:
      - land.md
      - choosing-a-filter.md
      - maps.md
      - time-series.md
      - ocean.md
      - sonar.md
      - arrays.md
      - snap-and-orfeo.md
      - automation.md
      - cluster.md
  - Methods:
      - measuring.md
      - learned.md
      - despeckle.md
      - nonlocal.md
      - bkf.md
      - deblurring.md
      - multilook.md
      - polarimetry.md
      - series.md
      - change.md
      - geocoding.md
      - side-scan.md
      - spectra.md
      - cross-spectra.md
      - wave-filters.md
      - wave-maps.md
      - papers.md
  - Reference:
      - reference.md
      - python.md
      - images.md
      - products.md
      - other-products.md
      - shell.md
      - recipes.md
      - compare.md
      - simulate.md
      - glossary.md
  - For contributors:
      - architecture.md
      - validation.md
      - performance.md
