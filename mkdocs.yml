site_name: dadrl-jax
docs_dir: .site/pages  # .site/hooks.py adds the repository's pages, at the paths that they have there
site_dir: build/site
use_directory_urls: false
hooks: [.site/hooks.py]
theme:
  name: material
  font: false  # the site asks no other server for anything
  features: [content.code.copy, navigation.sections, navigation.footer]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [.site/docstrings.py]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false}
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - Home: README.md
  - For researchers: [docs/concepts.md, docs/training.md, docs/research.md, docs/methods.md, docs/results.md]
  - For planners: [docs/planning.md, docs/studies.md, docs/qgis.md, docs/data.md, docs/roads.md, docs/cli.md, examples/README.md]
  - Notebooks:
      - notebooks/README.md
      - notebooks/1_robust_plan.md
      - notebooks/2_inside_the_policies.md
      - notebooks/3_train_live.md
      - notebooks/4_samples_and_ranking.md
      - notebooks/5_your_own_game.md
  - Reference: [docs/reference.md, reference.md, CHANGELOG.md]
