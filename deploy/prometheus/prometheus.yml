global:
  # At speed 60 this is two simulated minutes.
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files: [rules.yml]

# Give a plant and its PLC the same `plant` label. The dashboard chooses by it.
scrape_configs:
  - job_name: twin
    static_configs:
      - targets: ["plant:8080"]
        labels: { plant: "1" }
  - job_name: plc
    static_configs:
      - targets: ["plc:8081"]
        labels: { plant: "1" }
