<script setup>
const asks = (name) => name in useRoute().query;
if (asks('cookie')) useCookie('theme').value = 'dark';
if (asks('throw')) throw new Error('The page failed.');
if (asks('redirect')) await navigateTo('/');
if (import.meta.server && asks('wait')) await fetch(process.env.GATE);
const { data } = await useFetch('/api/me');
</script>

<template>
  <h1>Hello, {{ data?.name }}</h1>
  <form method="post" action="/logout"><button>Sign out</button></form>
</template>
