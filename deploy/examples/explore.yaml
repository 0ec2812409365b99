# One search for crash bugs, split over an Indexed Job. Its first pod records the run, each checks
# its share of the crash states, and a second Job merges their results: that one has the report in
# its log, and exits with 1 if a state has failed, or with 2 if it cannot tell.
# Delete all of it before the next search.
apiVersion: v1
kind: ConfigMap
metadata:
  name: explore
data:
  # The program, with a bug: it renames a file that it has not synced.
  setup: echo old > $DISKFARM_MOUNT/settings
  run: cd $DISKFARM_MOUNT; echo new > new; mv new settings; sync .
  check: grep -qx -e old -e new $DISKFARM_MOUNT/settings
  shards: "2"  # As `completions` below.
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: explore
spec:
  accessModes: [ReadWriteMany]  # On a single node, ReadWriteOnce does too.
  resources: {requests: {storage: 1Gi}}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: explore-shards
spec:
  completionMode: Indexed
  completions: 2
  parallelism: 2
  backoffLimit: 0
  activeDeadlineSeconds: 3600
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: shard
          image: diskfarm-guest:0.1.0
          envFrom: [{configMapRef: {name: explore}}]
          command: [sh, -ec]
          args:
            - |
              trap '[ $? = 0 ] || touch /shared/broken' EXIT
              shard=$((JOB_COMPLETION_INDEX + 1))
              if [ $shard = 1 ]; then
                diskfarm explore crashes --mount-options noauto_da_alloc \
                  --setup "$setup" --run "$run" --record /shared/run.recording
              fi
              until [ -f /shared/run.recording ]; do sleep 1; done
              # It exits with 1 if it has found a bug, which is for the merge to report.
              diskfarm explore crashes --from /shared/run.recording --shard $shard/$shards \
                --check "$check" --jobs 1 --json > /shared/$shard.part || [ $? = 1 ]
              mv /shared/$shard.part /shared/$shard.json
          resources: {limits: {memory: 1536Mi}}
          volumeMounts:
            - {name: shared, mountPath: /shared}
            - {name: scratch, mountPath: /var/tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - {name: shared, persistentVolumeClaim: {claimName: explore}}
        - {name: scratch, emptyDir: {medium: Memory}}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: explore-report
spec:
  backoffLimit: 0
  activeDeadlineSeconds: 3600
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: merge
          image: diskfarm-guest:0.1.0
          envFrom: [{configMapRef: {name: explore}}]
          command: [sh, -ec]
          args:
            - |
              for shard in `seq $shards`; do
                until [ -f /shared/$shard.json ]; do
                  [ ! -f /shared/broken ] || { echo "See the logs of explore-shards."; exit 2; }
                  sleep 1
                done
              done
              diskfarm explore merge /shared/*.json --junit /shared/junit.xml \
                --report /shared/report.html
          volumeMounts:
            - {name: shared, mountPath: /shared}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - {name: shared, persistentVolumeClaim: {claimName: explore}}
