site_name: pyomo-games
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
nav:
  - A first game: index.md
  - Tutorial: tutorial.md
  - Tasks:
      - Add competition to a model you have: existing-model.md
      - Declare a game: declaring.md
      - Solve: solving.md
      - Large models with integers: large-models.md
      - Large markets: large-markets.md
      - All, best and likeliest: lists.md
      - Trace from a belief: tracing.md
      - Correlated equilibria: correlated.md
      - Leaders and followers: stages.md
      - Several leaders, and moving twice: leaders.md
      - Commit before demand is known: uncertain-demand.md
      - Estimate parameters: estimating.md
      - Sweep many cases: sweeps.md
      - Save and audit results: saving.md
      - Draw pictures: pictures.md
      - Transform a game: transformations.md
      - Come from GAMS EMP, PAO or Gambit: coming-from.md
  - Trust:
      - What each status proves: statuses.md
      - What a proof rests on: proofs.md
      - Games and methods: methods.md
      - Limits: limits.md
      - The papers' games: papers.md
      - Benchmarks: benchmarks.md
  - Reference: reference.md
