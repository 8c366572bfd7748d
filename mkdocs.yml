site_name: mrbh-asktell
site_dir: build/site
use_directory_urls: false  # so that the pages open from a folder too
theme: { name: readthedocs, highlightjs: false }
exclude_docs: "*.py"
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
nav:
  - index.md
  - first-study.md
  - Tutorials: [tutorials/alloy.md, tutorials/workbook.md, tutorials/reactor.md]
  - The problem: [problems.md, formulas.md, changes.md, knowledge.md, gradients.md]
  - Your model: [simulators.md, functions.md, workbooks.md, campaign.md, clusters.md]
  - Deciding: [deciding.md, report.md]
  - Reference: [commands.md, python.md, reference.md, files.md]
  - Background: [method.md, benchmarks.md, contributing.md]
