# Who the pods run as. On EKS, each annotation names an IAM role with a policy from deploy/iam/.
# Whoever may create pods in a namespace can run them as any account in it, so each account has its own namespace.

# A driver makes and removes its executors and their configuration. Each binding grants this in one namespace only.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: cratedig-driver
rules:
  - apiGroups: [""]
    resources: [pods, services, configmaps, persistentvolumeclaims]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
apiVersion: v1
kind: Namespace
metadata:
  name: cratedig-writer
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: cratedig-writer
  namespace: cratedig-writer
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/cratedig-writer
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: cratedig-driver
  namespace: cratedig-writer
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: cratedig-driver
subjects:
  - kind: ServiceAccount
    name: cratedig-writer
    namespace: cratedig-writer
---
apiVersion: v1
kind: Namespace
metadata:
  name: cratedig-reader
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: cratedig-reader
  namespace: cratedig-reader
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/cratedig-reader
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: cratedig-driver
  namespace: cratedig-reader
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: cratedig-driver
subjects:
  - kind: ServiceAccount
    name: cratedig-reader
    namespace: cratedig-reader
