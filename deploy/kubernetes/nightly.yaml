# Every night: index, network and graph, in that order.
apiVersion: sparkoperator.k8s.io/v1beta2
kind: ScheduledSparkApplication
metadata:
  name: cratedig-nightly
  namespace: cratedig-writer
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid # no run starts while another is going
  successfulRunHistoryLimit: 3
  failedRunHistoryLimit: 3
  template:
    type: Python
    mode: cluster
    image: registry.example.com/cratedig:2.0.0
    sparkVersion: 4.0.1
    mainApplicationFile: local:///opt/cratedig/jobs/nightly.py
    arguments:
      - s3://my-music/catalog
      - --index=s3://my-cratedig/index
      - --output=s3://my-cratedig/results/nightly
      - --allow-incomplete # else a night with one archived file is run three times; alert on report.json
    restartPolicy: # a second try takes up the saved work of the first
      type: OnFailure
      onFailureRetries: 2
      onFailureRetryInterval: 300
      onSubmissionFailureRetries: 3
      onSubmissionFailureRetryInterval: 60
    sparkConf: # as in conf/spark-cluster.conf, which says why
      spark.default.parallelism: "200"
      spark.sql.shuffle.partitions: "400"
      spark.task.maxFailures: "16"
      spark.stage.maxConsecutiveAttempts: "8"
    driver:
      cores: 1
      memory: 4g
      memoryOverhead: 2g
      serviceAccount: cratedig-writer
      javaOptions: -Dlog4j.configurationFile=/opt/cratedig/conf/log4j2.properties
    executor:
      instances: 50
      cores: 4
      memory: 4g
      memoryOverhead: 9g
      serviceAccount: cratedig-writer # the tasks read S3 themselves
      javaOptions: -Dlog4j.configurationFile=/opt/cratedig/conf/log4j2.properties
