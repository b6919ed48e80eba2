groups:
  - name: process
    rules:
      # The limits are those of the plant's own alarms. A Bad thermometer is NaN, which max skips.
      - record: plant:twin_hottest_celsius:max
        expr: max by (plant) ({__name__=~"twin_reactor_temp_(bottom|middle|top)_celsius"})
      - alert: BedTemperatureHigh
        expr: plant:twin_hottest_celsius:max > 420
        labels: { severity: warning }
        annotations:
          summary: "Plant {{ $labels.plant }}: the bed is hot"
          description: Check that the controller is in auto, and that the trim follows it.
      - alert: BedTemperatureNearTrip
        expr: plant:twin_hottest_celsius:max > 435
        labels: { severity: critical }
        annotations:
          summary: "Plant {{ $labels.plant }}: the bed is near its trip"
          description: Cool the feed fully, or press the emergency stop.
      - alert: PlantTripped
        expr: twin_safety_first_out > 0
        labels: { severity: critical }
        annotations:
          summary: "Plant {{ $labels.plant }} has tripped"
          description: Safety.FirstOut says why. Remove the cause, let the bed cool, then reset.

  - name: health
    rules:
      - alert: ControllerLost
        expr: twin_tic_controller_state == 2
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "Plant {{ $labels.plant }} has lost its controller"
          description: Nothing controls the temperature, and nothing can trip the plant.
      - alert: TicksOverrun
        expr: rate(twin_tick_overruns_total[1m]) > 0.01 * rate(twin_tick_lateness_seconds_count[1m])
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Plant {{ $labels.plant }}: over 1% of ticks come a whole tick late"
          description: Run twin doctor with the plant's options.
      - alert: TargetDown
        expr: up{job=~"twin|plc"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} does not answer"
          description: See its log.
