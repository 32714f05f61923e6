site_name: tmaflow
site_description: An open arrival manager in Python, for research and analysis.
copyright: MIT licence. Not certified for operational control.
strict: true
watch: [tmaflow]
exclude_docs: /hooks/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/airplane-landing
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light}

hooks:
  - docs/hooks/api.py
  - docs/hooks/commands.py
  - docs/hooks/notebooks.py

plugins:
  - search
  - offline  # so that the built pages open from a folder too
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options: {warn_missing_types: false}
            extensions: [docs/hooks/defaults.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

markdown_extensions:
  - admonition
  - attr_list
  - def_list
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.tabbed: {alternate_style: true}
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

extra_css: [stylesheets/extra.css]
extra_javascript: [javascripts/maths.js]

nav:
  - Getting started:
      - Home: index.md
      - tutorial.md
      - Notebooks:
          - notebooks/etas.ipynb
          - notebooks/own-rule.ipynb
          - notebooks/what-if.ipynb
  - How-to guides:
      - Traffic and ETAs:
          - how-to/load-your-own-files.md
          - how-to/compare-eta-models.md
      - Plans:
          - how-to/edit-an-airspace.md
          - how-to/plan-around-a-closure.md
          - how-to/mend-an-overloaded-list.md
          - how-to/check-a-plan.md
          - how-to/test-a-plan-under-noise.md
          - how-to/fly-a-plan-in-bluesky.md
      - Studies:
          - how-to/check-the-model.md
          - how-to/what-if.md
      - Operation:
          - how-to/retrain-each-night.md
          - how-to/use-a-dask-cluster.md
          - how-to/go-live.md
  - Explanation:
      - Traffic:
          - eta.md
          - learning.md
          - paris-and-san-francisco.md
      - Planning:
          - scheduling.md
          - model.md
          - engines.md
          - sequencing.md
          - closed-loop.md
          - trees.md
          - live.md
      - Judging:
          - performance.md
          - calibration.md
          - studies.md
          - evaluation.md
      - The code:
          - architecture.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/live-api.md
      - library.md
      - glossary.md
      - credits.md
      - Files and formats:
          - data.md
          - arrival-tables.md
          - fetching.md
          - store.md
          - predictions.md
          - airspaces.md
          - flight-lists.md
          - rules.md
          - export.md
          - operation.md
      - Benchmarks:
          - Overview: benchmarks/README.md
          - benchmarks/chain.md
          - benchmarks/ingest.md
          - benchmarks/eta.md
          - benchmarks/airspaces.md
          - benchmarks/learning.md
          - benchmarks/scheduler.md
          - benchmarks/sequencing.md
          - benchmarks/rules.md
          - benchmarks/closed-loop.md
          - benchmarks/congested-loop.md
          - benchmarks/trees.md
          - benchmarks/bluesky.md
          - benchmarks/live.md
          - benchmarks/performance.md
          - benchmarks/calibration.md
          - benchmarks/replay.md
          - test-data.md
