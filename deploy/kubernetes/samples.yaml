# One job, now: what do these songs sample? For another job, change mainApplicationFile and arguments.
apiVersion: sparkoperator.k8s.io/v1beta2
kind: SparkApplication
metadata:
  generateName: cratedig-samples- # so use kubectl create, not apply
  namespace: cratedig-reader
spec:
  type: Python
  mode: cluster
  image: registry.example.com/cratedig:2.0.0
  sparkVersion: 4.0.1
  mainApplicationFile: local:///opt/cratedig/jobs/samples.py
  arguments:
    - s3://my-music/new-releases
    - --index=s3://my-cratedig/index
    - --output=s3://my-cratedig/results/queries/new-releases.csv
  restartPolicy:
    type: Never
  timeToLiveSeconds: 86400
  sparkConf: # as in conf/spark-cluster.conf, which says why
    spark.default.parallelism: "40"
    spark.sql.shuffle.partitions: "80"
    spark.task.maxFailures: "16"
    spark.stage.maxConsecutiveAttempts: "8"
  driver:
    cores: 1
    memory: 4g
    memoryOverhead: 2g
    serviceAccount: cratedig-reader
    javaOptions: -Dlog4j.configurationFile=/opt/cratedig/conf/log4j2.properties
  executor:
    instances: 10
    cores: 4
    memory: 4g
    memoryOverhead: 9g
    serviceAccount: cratedig-reader # the tasks read S3 themselves
    javaOptions: -Dlog4j.configurationFile=/opt/cratedig/conf/log4j2.properties
