# A kind of its own, so that a replica needs no right over ConfigMaps or Leases that are not its own.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: placements.diskfarm.dev
spec:
  group: diskfarm.dev
  scope: Namespaced
  names: {kind: Placement, plural: placements, singular: placement}
  versions:
    - name: v1
      served: true
      storage: true
      additionalPrinterColumns:
        - {name: Replica, type: string, jsonPath: .spec.replica}
        - {name: Age, type: date, jsonPath: .metadata.creationTimestamp}
      schema:
        openAPIV3Schema:
          description: Says which replica of a farm holds one of its namespaces.
          type: object
          required: [spec]
          properties:
            spec:
              type: object
              required: [namespace, replica]
              properties:
                namespace: {type: string, description: The namespace of disks.}
                replica: {type: string, description: The pod that holds it.}
