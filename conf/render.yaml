defaults:
  - render_schema
  - dataset: body
  - _self_
