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
      - ocean.md
      - sonar.md
      - time-series.md
      - maps.md
      - arrays.md
      - choosing-a-filter.md
      - snap-and-orfeo.md
      - automation.md
      - cluster.md
  - Reference:
      - reference.md
      - images.md
      - products.md
      - other-products.md
      - shell.md
      - recipes.md
      - compare.md
      - simulate.md
      - python.md
  - Methods:
      - measuring.md
      - despeckle.md
      - learned.md
      - polarimetry.md
      - nonlocal.md
      - geocoding.md
      - bkf.md
      - deblurring.md
      - series.md
      - change.md
      - multilook.md
      - side-scan.md
      - spectra.md
      - cross-spectra.md
      - wave-filters.md
      - wave-maps.md
      - validation.md
      - performance.md
      - architecture.md
