# `make docs` builds this into build/site. The order of the pages is that of the README's table.
site_name: pyspona
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
hooks:
  - tools/site_pages.py
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [tools/site_docstrings.py]
            filters: public
            show_bases: false
            show_source: false
            separate_signature: true
            line_length: 90
