# Provisions Grafana with the stack's InfluxDB. Grafana itself fills in the variable, so this file holds no secret.
apiVersion: 1
datasources:
  - name: rtbed
    uid: rtbed
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    user: grafana
    jsonData:
      dbName: rtbed
    secureJsonData:
      password: $INFLUXDB_READER_PASSWORD
