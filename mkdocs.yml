site_name: qudit-tomo
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/generated_pages.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_", "!^(count|index)$"]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/ibm-device.md
      - tutorials/ghz-50.md
      - tutorials/quench-50.md
      - tutorials/qutrit-pair.md
      - tutorials/cz-gate.md
  - Results:
      - results.md
      - quantities.md
      - budget.md
      - pictures.md
      - direct.md
      - drift.md
      - warnings.md
  - Circuits:
      - schemes.md
      - certify.md
      - encoded.md
      - sparse.md
      - chains.md
      - gates.md
      - devices.md
      - vendors.md
      - jobs.md
      - sweeps.md
      - pipelines.md
      - experiments.md
  - Labs:
      - labs.md
      - pulse-errors.md
      - qudits.md
      - povms.md
      - tables.md
      - qutip.md
  - Look up:
      - interface.md
      - reference.md
      - files.md
      - glossary.md
      - upgrading.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/peers.md
      - benchmarks/error-bars.md
      - benchmarks/accuracy.md
      - benchmarks/wide.md
      - benchmarks/chains.md
      - benchmarks/labs.md
      - benchmarks/gates.md
      - benchmarks/speed.md
  - Background:
      - method.md
      - architecture.md
