site_name: fastdyn
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from elsewhere
hooks:
  - scripts/anchors.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: [index.md, tutorial.md, choosing.md, glossary.md]
  - Lot sizing: [lot-sizing.md, rules.md, best-effort.md, concave-costs.md, capacity.md, factory.md, large-catalogues.md]
  - Files and commands: [command-line.md, report.md, files.md, plants-and-rows.md, costs-and-stock.md, factory-tables.md]
  - Linear programs: [linear-programs.md, dual-method.md, general-lp.md, storage.md]
  - Nonlinear programs and control: [nonlinear.md, derivatives.md, optimal-control.md, predictive-control.md, models.md, convex.md]
  - Look-up: [reference.md, performance.md, hock-schittkowski.md]
  - For developers: [architecture.md, development.md]
