site_name: gpu-rods
site_dir: build/site
use_directory_urls: false # so that the site also opens from the disk
hooks: [scripts/site_hooks.py]
extra_css: [site.css]

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            docstring_options: { returns_multiple_items: false }

markdown_extensions:
  - toc
  - codehilite: { noclasses: true, guess_lang: false }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Method: method.md
  - Gallery: gallery.md
  - Tutorial: tutorial.md
  - Commands: start.md
  - Config: config.md
  - Your own states: states.md
  - Observables: observables.md
  - Kicks and traps: kicks.md
  - Unequal rods: unequal-rods.md
  - Rare events: rare-events.md
  - Sweeps: sweeps.md
  - Theory: theory.md
  - GPU: gpu.md
  - Long runs: long-runs.md
  - API reference: reference.md
  - Format: format.md
  - Performance: performance.md
  - Architecture: architecture.md
  - Contributing: contributing.md
