apiVersion: v2
name: idago
description: An operator that places streaming services across cloud, edge and access sites
type: application
version: 0.4.0
appVersion: 0.4.0
kubeVersion: ">=1.30.0-0"
keywords: [edge, placement, scheduling, streaming]
