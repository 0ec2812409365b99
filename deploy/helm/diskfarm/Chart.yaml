apiVersion: v2
name: diskfarm
description: SCSI disks that fail on command
type: application
version: 0.2.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
