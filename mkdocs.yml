site_name: edgewise
site_dir: build/site
strict: true
theme: readthedocs
hooks: [docs/reference.py]
exclude_docs: |
  *.py
  __pycache__
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.snippets:
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            # Types stand in the signatures, and one entry may describe several parameters.
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_", "^__(call|matmul|getitem)__$"]
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
# docs/reference.py adds the home page and the reference.
nav:
  - Tutorials:
      - tutorials/surface-waves.md
      - tutorials/refraction.md
      - tutorials/earthquakes.md
      - tutorials/stereo.md
      - tutorials/own-problem.md
      - tutorials/cpp.md
  - Guides:
      - guides/installing.md
      - guides/switching.md
      - guides/upgrading.md
      - guides/measurements.md
      - guides/files.md
      - guides/gallery.md
      - guides/large-jobs.md
      - guides/embedding.md
      - guides/data.md
  - Explanation:
      - explanation/tomography.md
      - explanation/imaging.md
      - explanation/solvers.md
      - explanation/architecture.md
      - benchmarks.md
