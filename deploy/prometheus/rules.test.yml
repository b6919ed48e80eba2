# promtool test rules rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 10s

tests:
  - name: a hot bed, though one thermometer is Bad
    interval: 10s
    input_series:
      - { series: 'twin_reactor_temp_top_celsius{plant="1"}', values: NaN NaN NaN }
      - { series: 'twin_reactor_temp_middle_celsius{plant="1"}', values: 419 425 440 }
      - { series: 'twin_reactor_temp_middle_celsius{plant="2"}', values: 403 403 403 }
    promql_expr_test:
      - { expr: &firing 'count by (alertname, plant) (ALERTS{alertstate="firing"})', eval_time: 0s }
      - expr: *firing
        eval_time: 10s
        exp_samples: [&hot { labels: '{alertname="BedTemperatureHigh", plant="1"}', value: 1 }]
      - expr: *firing
        eval_time: 20s
        exp_samples: [*hot, { labels: '{alertname="BedTemperatureNearTrip", plant="1"}', value: 1 }]

  - name: a trip
    interval: 10s
    input_series: [{ series: 'twin_safety_first_out{plant="1"}', values: 0 2 }]
    alert_rule_test:
      - { alertname: PlantTripped, eval_time: 0s }
      - alertname: PlantTripped
        eval_time: 10s
        exp_alerts:
          - exp_labels: { plant: "1", severity: critical }
            exp_annotations:
              summary: Plant 1 has tripped
              description: Safety.FirstOut says why. Remove the cause, let the bed cool, then reset.

  - name: a lost controller, but not one that restarts or never came
    interval: 10s
    input_series:
      - { series: 'twin_tic_controller_state{plant="1"}', values: 1 2 1 2 2 }
      - { series: 'twin_tic_controller_state{plant="2"}', values: 0 0 0 0 0 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10s }
      - expr: *firing
        eval_time: 40s
        exp_samples: [{ labels: '{alertname="ControllerLost", plant="1"}', value: 1 }]

  - name: overruns that go on, but not one burst
    interval: 10s
    input_series:
      - { series: 'twin_tick_lateness_seconds_count{plant="1"}', values: 0+100x30 }
      - { series: 'twin_tick_overruns_total{plant="1"}', values: 0+3x30 }
      - { series: 'twin_tick_lateness_seconds_count{plant="2"}', values: 0+100x30 }
      - { series: 'twin_tick_overruns_total{plant="2"}', values: 0+0x15 50+0x14 }
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: [{ labels: '{alertname="TicksOverrun", plant="1"}', value: 1 }]

  - name: a target that stays down
    interval: 10s
    input_series:
      - { series: 'up{job="plc", plant="1"}', values: 1 0 0 0 0 }
      - { series: 'up{job="another", plant="2"}', values: 0 0 0 0 0 }
    promql_expr_test:
      - { expr: *firing, eval_time: 30s }
      - expr: *firing
        eval_time: 40s
        exp_samples: [{ labels: '{alertname="TargetDown", plant="1"}', value: 1 }]
