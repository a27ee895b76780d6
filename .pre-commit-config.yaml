# The project's own tools, from .venv-test, so that a commit is judged as CI judges it.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv-test/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv-test/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv-test/bin/mypy
        language: system
        files: ^gpu_rods/.*\.py$
        pass_filenames: false
      - id: clang-format
        name: clang-format
        entry: .venv-test/bin/clang-format -i
        language: system
        files: ^kernels/
