# `make hooks` installs these. They run the project's own locked tools from .venv and node_modules.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
        require_serial: true
      - id: eslint
        name: eslint
        entry: node_modules/.bin/eslint --max-warnings 0
        language: system
        files: ^(functions/.*\.js|eslint\.config\.js)$
        require_serial: true
      - id: prettier
        name: prettier
        entry: node_modules/.bin/prettier --write --log-level warn
        language: system
        files: ^(functions/.*/static/.*\.(js|css|html)|eslint\.config\.js)$
        require_serial: true
