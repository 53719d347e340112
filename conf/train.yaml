defaults:
  - train_schema
  - experiment: body
  - _self_
