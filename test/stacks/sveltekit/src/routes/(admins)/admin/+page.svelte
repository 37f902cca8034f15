<script>
  const { data } = $props();
</script>

<h1>{data.text}</h1>
