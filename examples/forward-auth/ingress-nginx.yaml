# Single sign-on for the Service `app`, with `negotiate-sso serve` as the Service `negotiate-sso`. See docs/guides/proxies.md.
# NOT RUN against ingress-nginx: it is tested only against a mock.
#
# Let only the controller reach both Services, with a NetworkPolicy. For users in many groups, add this to the
# controller's own ConfigMap:
#   large-client-header-buffers: 4 96k

# Give this to serve's container with envFrom.
apiVersion: v1
kind: ConfigMap
metadata:
  name: negotiate-sso-environment
  namespace: default
data:
  NEGOTIATE_SSO_LISTEN: 0.0.0.0:4180
  # The controller passes on the client's own X-Request-ID, which would make a token usable twice.
  NEGOTIATE_SSO_REFUSE_REPEATS: 'true'
  # It sends no X-Forwarded-Proto.
  NEGOTIATE_SSO_SECURE_COOKIES: 'true'
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: negotiate-sso-headers
  namespace: default
data:
  # A request that brings any Remote-* header gets a 403.
  X-Refuse-Other-Remote-Headers: '1'
  # So does an upgrade to another protocol than WebSocket, such as h2c, which would be a tunnel that nobody checks.
  Upgrade: $http_upgrade
  # For --csrf.
  X-Forwarded-Host: $http_host
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: app
  namespace: default
  annotations:
    # Never add auth-cache-key: a cached answer would skip the checks for replays and for Remote-* headers.
    nginx.ingress.kubernetes.io/auth-url: http://negotiate-sso.default.svc.cluster.local:4180/auth
    nginx.ingress.kubernetes.io/auth-proxy-set-headers: default/negotiate-sso-headers
    nginx.ingress.kubernetes.io/auth-response-headers: Remote-User,Remote-Login,Remote-Id,Remote-Name,Remote-Email,Remote-Groups
    # A handshake's cookie comes with a 401.
    nginx.ingress.kubernetes.io/auth-always-set-cookie: 'true'
spec:
  ingressClassName: nginx
  tls:
    - hosts: [app.corp.test]
      secretName: app-tls
  rules:
    - host: app.corp.test
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: app, port: { number: 8000 } }
