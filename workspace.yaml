# CCW_CONFIG, CCW_ORDERS, CCW_SKUS and CCW_HOME stand for the command line's flags.
load_from:
  - python_module:
      module_name: ccw_pipeline.definitions
      location_name: ccw_pipeline
