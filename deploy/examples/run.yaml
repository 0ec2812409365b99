# A program on a failing disk, with no privilege and no shared farm. The file's second 4 KiB go bad,
# and the Job passes if the program notices. Put your own in its place, in an image that builds on
# this one.
apiVersion: batch/v1
kind: Job
metadata:
  name: run-on-a-failing-disk
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: run
          image: diskfarm-guest:0.1.0
          command: [diskfarm, run]
          args:
            - --setup=seq 10000 > $DISKFARM_MOUNT/numbers
            - --fault=bad-blocks --file /mnt/disk/numbers --bytes 4096-8191
            - --
            - sh
            - -c
            - md5sum $DISKFARM_MOUNT/numbers 2>&1 | grep 'Input/output error'
          resources: {limits: {memory: 1536Mi}}
          volumeMounts:
            - {name: scratch, mountPath: /var/tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        # For the memory of User Mode Linux, since a pod's /dev/shm is small and not executable.
        - {name: scratch, emptyDir: {medium: Memory}}
