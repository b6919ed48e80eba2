apiVersion: 1
providers:
  - name: ebullated-twin
    type: file
    options: { path: /etc/grafana/dashboards }
