<script>
  const { data } = $props();
</script>

<h1>Hello, {data.name}</h1>
<form method="post" action="/logout"><button>Sign out</button></form>
