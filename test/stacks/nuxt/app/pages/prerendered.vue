<template><h1>For anyone</h1></template>
