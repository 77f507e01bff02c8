global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: swingd
    static_configs:
      - targets: ["swingd:8642"]
