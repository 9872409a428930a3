# Provisions Grafana with the dashboards. rtbed puts the JSON files of dashboards/grafana in the folder below.
apiVersion: 1
providers:
  - name: rtbed
    type: file
    folder: rtbed
    folderUid: rtbed
    options:
      path: /etc/grafana/provisioning/dashboards/rtbed
